"""The paper's error analysis: the three parts of its estimator's error, each beside its bounds."""

from ._terms import ErrorTerms, Term, error_terms

__all__ = ["ErrorTerms", "Term", "error_terms"]
