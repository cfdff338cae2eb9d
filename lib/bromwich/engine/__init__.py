"""The engine turns a checked problem into an answer that keeps the promise, or into a reason why not.

Read `driver` first. It calls these stages in order.

1. Prepare. `setup` supplies the pencil in balanced units. If there is a source, `sources` brings it into the
   form that the routes take, with the help of `transformed` for a `Transform` or a fractional order.
2. Choose. `choice` ranks the routes by their forecasts, and `attempts` tries them in that order.
3. Step. `march` crosses the time axis in intervals, whose lengths come from `step_control`.
4. Check. `verdict` holds the errors against the promise. `estimates` finds the growth of errors and the peak
   between the times asked, and `reruns` measures rounding where its estimate is too large.

A tolerance far below the peak takes further runs: `small_values` decides which, and `decay` and `entries`
make them. `run` and `context` hold what the stages hand to each other.

These are all the places where work is done again, from the outside in, with what each one repairs.

=========================  ================================================================================
`verdict.refusal`          Nothing. It tries the tolerance that a refusal is about to offer.
`decay`, `entries`         An error that is small beside the peak, but not beside the solution or an entry.
`attempts.best_run`        A route that cannot finish or cannot reach the tolerance: the next one is tried.
`attempts._Attempts.on`    An error that came out too large: the same route aims lower.
`reruns.measure_rounding`  An estimate of rounding that is too pessimistic: it is replaced by a measurement.
`march.march`              An interval that is too long for one basis or series: it is shortened.
`Series.advance`           Modes outside the ellipse: it is widened.
`reduced.solve_task`       Rounding in a basis: it is built again with refined solves, or a higher pole.
=========================  ================================================================================
"""
