"""The package's exceptions and warnings. Their text comes from public values only."""


class BudgetExceededError(ValueError):
    """A release would cost more than its accountant has left. Nothing was spent."""


class PluginError(ValueError):
    """A name is unknown, or more than one plugin claims it."""


class PluginWarning(UserWarning):
    """A plugin failed to load. The others still work."""


class PrivacyWarning(UserWarning):
    """A release may protect less than its owner thinks. It comes before anything is spent."""
