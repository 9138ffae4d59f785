"""The mean utilities that reproduce observed market shares, with a proof of their accuracy.

This is the inner loop of Berry, Levinsohn and Pakes's estimator. Nobody knows its contraction
factor, but it is monotone: raising any utility lowers no entry of the update.
"""

import numpy as np

import cutplane

rng = np.random.default_rng(0)
products, consumers = 25, 500
tastes = rng.normal(size=(products, 3)) @ rng.normal(size=(3, consumers))


def predicted_shares(utilities):
    weights = np.exp(utilities[:, None] + tastes)
    return (weights / (1 + weights.sum(axis=0))).mean(axis=1)


true_utilities = rng.normal(-2, 1, products)
shares = predicted_shares(true_utilities)


def update(utilities):
    return utilities + np.log(shares / predicted_shares(utilities))


logit_guess = np.log(shares / (1 - shares.sum()))
result = cutplane.fixed_point(update, logit_guess, norm=np.inf, monotone=True, tol=1e-10)
print(f"{result.status} in {result.nfev} evaluations")
print(f"every utility is within {result.error_bound:.1e}")
print(f"the largest true error is {np.abs(result.x - true_utilities).max():.1e}")
print(cutplane.verify(result.proof, update, exact=True).message)
