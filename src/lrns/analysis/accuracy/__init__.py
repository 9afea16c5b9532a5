"""Which settings meet the accuracy that the user names?

``goal`` says what is to be met, ``search`` finds the cheapest resolution that leaves room for the sampling, and
``course`` sets the run up, tells it when it has drawn enough, and gives its result at the user's nodes.
"""
