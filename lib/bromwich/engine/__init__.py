"""The engine turns a checked problem into an answer that keeps the promise, or into a reason why not.

Read `driver` first. A call without a source goes straight to `best_run`, and any other passes through the
lines above it that it needs.

    driver.solve
      setup.Setup.workspace            the pencil in balanced units, with all that earlier calls have made
      sources.with_source              subtracts a start that is nearly steady
        periodic.with_cycles           a `Periodic` source: sums plain solves (`cycle_response`, `ripple`)
        transformed.with_transforms    a `Transform` becomes tables; a fractional order keeps its transforms
        assembled.with_assembled       the source becomes vectors times signals
      small_values.to_any_goal         a tolerance far below the peak takes further runs (`decay`, `entries`)
      attempts.best_run                tries the routes in the order of `choice`
        march.march                    crosses the time axis in the intervals of `step_control`
          Route.advance
      verdict.refusal                  if the best run misses the goal

`estimates` finds the growth of errors and the peak between the times asked, and `reruns` measures rounding.
`run` and `context` hold what the stages hand to each other. `subproblems` wraps plain solves for the periodic
code, and `outline` draws a contour for `Solution.contours`.

These are the places where work is done again, from the outside in, with what each one repairs.

=========================  ================================================================================
`verdict.refusal`          Nothing. It tries the tolerance that a refusal is about to offer.
`periodic`                 Plain solves whose errors add up to too much: they are made tighter, or the
                           periods are summed in another way.
`transformed`              Tables of a Transform that are too coarse: finer ones are made.
`decay`, `entries`         An error that is small beside the peak, but not beside the solution or an entry.
`attempts.best_run`        A route that cannot finish or cannot reach the tolerance: the next one is tried.
`attempts._Attempts.on`    An error that came out too large: the same route aims lower.
`reruns.measure_rounding`  An estimate of rounding that is too pessimistic: it is replaced by a measurement.
`march.march`              An interval that is too long for one basis or series: it is shortened.
`Series.advance`           Modes outside the ellipse: it is widened.
`reduced.solve_task`       Rounding in a basis: it is built again with refined solves, or a higher pole.
`reduced.contour`          A node that falls beside a pole that was subtracted: another contour is drawn.
=========================  ================================================================================
"""
