"""Problems with known answers, by which error estimates are judged. No answer comes from lrns.

There are two halves of like variety. Estimates may be tuned on `tuning`; `held_out` is run only afterwards.
"""
