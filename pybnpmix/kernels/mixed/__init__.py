"""Mixtures of linear mixed models, for repeated measures (Verbeke and Lesaffre, 1996). All is standardised.

Subject i has the rows y_i, the q terms Z_i with random effects, and the other terms W_i. The first r random
terms are the leading ones, and the rest are finer curves. In component j:

    y_i ~ N(Z_i (θ_j + N b_i) + W_i β, σ² I)
    θ_j = G (m + N δ_j)           N is the identity, but for the regression B of finer terms on leading ones
    G = I, or I without the curves, with probability 1/2 each
    δ_ja ~ N(0, τ_a²)             for a leading term, and 0 for a finer one
    b_i ~ N(0, D)                 D has a block for the leading terms and one for the finer
    D ~ IW(size + 1, diag(α²))    in each block, with α_a ~ N(0, c_a²), so that a variance can be near 0
    B_ab ~ N(0, c_a²)
    m_a ~ N(0, (ω c_a)²)          for a curve; for a line, and for β, N(0, 5²)
    β_a ~ N(0, c_a²)              for the product of a curve and a column

c_a is 1 for a line and falls with a curve's roughness. log τ and log ω are uniform, and p(log σ²) is
∝ exp(-floor / σ² - σ²). So the labels rest on the leading terms alone. Left free in all terms, the components
would be spent on small departures from a normal among the finer ones. Without G, the mean of straight
subjects would be free to bend, and an effect of time would have twice the interval that it needs.

A chain's rows are the subjects, each as what it says of θ with b_i integrated out.
"""
