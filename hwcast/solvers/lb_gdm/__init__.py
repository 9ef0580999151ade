"""The paper's solver. Where the paper is silent or does not apply:

- Gradients are printed with respect to F, m and w. Ascent follows their conjugates.
- The printed gradient in m lacks an ᴴ on its second w. It is restored.
- Each user's gradient in F has rank one, so their weighted sum needs no tensor of them all.
- Line 1 of Algorithm 4 is infeasible. It is the first point, but only projected ones are returned.
- FᴴF is singular when two columns are parallel, so `RIDGE` is added to its diagonal.
- A fully digital transmitter has F = I, and only m and w move.
- The paper's hardware has no off state. Under an element limit, the elements that were largest
  before projection stay on. Without one, all stay on.
- Each new best point is projected onto gain steps, measured states and per-element power. With
  gain control, a fully digital search runs too.
- With subarrays, projection zeroes the entries of F that are not wired.
- A user's gradients are summed over subcarriers, and divided by the root sum square of their norms.
"""
