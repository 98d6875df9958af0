"""Random effects.

    eta_rs = (alpha_s - x_r'beta - u_r'beta_s - offset_r - v_r'b) / exp(w_r'tau),    b = Lambda e,  e ~ N(0, I)

`integral/` evaluates the likelihood, in which e is integrated out, and `search/` maximises it. Both see arrays only.
The files beside them turn observations into those arrays, and the maximum into estimates, tests and predictions.
"""
