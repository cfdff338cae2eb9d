// The search ignores a bare number in the text, so "Figure 9" finds every page that has a figure.
// Rank first the headings that contain the whole query. The weights are Sphinx's defaults.
var Scorer = {
  score: ([page, title, anchor, summary, score, file, kind]) => (kind === "title" && anchor ? score + 100 : score),
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
