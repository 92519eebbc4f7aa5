"""How the model fails."""


class NumericalFailure(ArithmeticError):
    """The forecast blew up. Every rank raises it at the same step with the same message."""
