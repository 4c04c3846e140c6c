"""Plan and run the sums that diagrams name.

A statistic such as sum_jk G_ij G_ik G_jk^2 is a contraction of arrays, and the order of its sums
decides whether it takes seconds or years. The modules follow the work:

1. `trees` and `costs`: the terms, and what a piece of work takes.
2. `search`: a cheap tree of pairwise contractions for each *core*, which is a part of a graph that
   no single vertex cuts in two.
3. `tiling`: loops over tiles, for a tree whose arrays are too large to hold.
4. `program`: the steps of many statistics, with each distinct step once.
5. `schedule`: their order, in batches that fit the memory limit. That is a `Plan`.
6. `running`, with `kernels`, `sparse` and `grouped`: the arithmetic.
"""
