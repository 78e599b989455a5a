"""Contributions by conditional Monte Carlo, which do not wait for an obligor to default in the tail.

A contribution is `E[x phi(L)]`, where `x` is the position's loss and `phi` is the measure's weight for each
unit of probability at the book's loss `L`. Given the factors, an obligor is independent of the rest of the
book (Martin, chapters 3 and 13). Let it be in state `j` with probability `p_j`, and then lose `a_j` in all:

    E[x phi(L)] = E[sum of p_j x_j phi(L)] + E[sum of p_j x_j (phi(L - own + a_j) - phi(L))]

where `own` is what the obligor did lose. The first part is the systematic one, and needs only the factors.
The second is the idiosyncratic one. It is nil unless the obligor can carry the loss to another weight.
"""
