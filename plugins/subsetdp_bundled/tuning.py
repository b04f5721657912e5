"""The default method's tuned numbers. Privacy rests on none of them.

A *strength* is a number of rows times epsilon, and a *nat* a factor of e in the odds. A *sizing*
is (strength wanted, least share of epsilon, greatest share): see `auto.shares.sized`.

Each class names a loss, and `python benchmarks/tune.py NAME` measures it on the tuning columns at
other values of a number. Shares, priors and allowances are round values near their least loss.
Leads, margins and sizings guard against misses too rare for it to see, so they are set with nats
to spare. The guarantee's numbers follow from its proof instead, and are in `auto.guard`.
"""


class Search:
    """Finding the rows. The loss is the mean's error over the subset spread."""

    COUNT_DOUBT = 45  # Strength taken off the first count: dearer stages, but fewer that starve.
    SCANT = 120  # Below this strength, checks cost more than the misses that they catch.
    FEW = 400  # Below this, a window's middle serves as the centre: cheaper, but a wider interval.
    LOOSE = (1500, 0.25)  # It does for a mean up to this strength, if crowding is below this.
    PLENTY = 20_000  # Above this, no window is sought: cheaper, but the centre has more to search.

    # Each sizing trades the estimate's epsilon against the chance that its stage goes astray.
    MAGNITUDE = (24, 0.003, 0.22)
    CROWD = (16, 0.003, 0.07)
    CENTRE = (24, 0.003, 0.07)
    CROWDED_CENTRE = (56, 0.003, 0.22)
    SIDES = (18, 0.003, 0.04)
    CENTRE_AGAIN = (120, 0.02, 0.18)
    SCALE = (28, 0.01, 0.16)
    SCALE_AGAIN = (120, 0.04, 0.25)

    CROWD_CELLS = 20  # To a window. More spares loose crowds a search, which some would repay.
    CROWD_LEAD = 1.5  # Noise scales that a crowd must lead by: fewer false alarms, more misses.
    SIDES_LEAD = 5  # The same, for a verdict on the centre.
    ZERO_WINDOW = 256.0  # Zero's mass: it wins in half-zero columns, and wrongly in tiny ones.
    NEGATIVE_WINDOW = 0.25  # A negative window's mass: such columns are rarer, but need more rows.
    FITTING_WINDOW = 32  # The extra mass of windows that fill narrow bounds, which mostly fit.
    GUESSED_SCALE = 1 / 3  # Of the centre. More clips less, and adds noise.

    OUTER_SCALE = 4000  # Strength left beyond the scale. Less follows tails, and risks overshoot.
    SCALE_PEAK = 0.8  # Octaves below the centre's size at which the scale's prior peaks.
    SCALE_DECAY = 1.7  # Of the prior below that. More needs more rows for narrow data.
    OVERSHOOT_DECAY = 2.5  # Of the prior above it. More is safer, and slower to find wide data.
    GIVING_UP = 32  # The most mass on a scale of 0: constants are exact, but sparse rows are lost.
    TIED_GIVING_UP = 8  # Its factor when most rows are tied, with the same trade.


class Ends:
    """Placing an interval's ends. The loss is that of `Search`, for a sum with loose bounds."""

    # The radii's share of what is left clips fewer rows, and leaves the estimate less.
    LIGHT_SHARE = 0.17  # For rows that are narrow for their size.
    HEAVY_SHARE = 0.13  # Added for wide ones, which tend to have tails.
    SCARCITY = (2000, 0.23, 0.72)  # Its factor: (this / strength) ** power, and the least.

    # A steeper prior gives less noise, and more clipping.
    FAR_DECAY = 1.5  # The power by which it falls far out. At 1 the mean radius is infinite.
    FIRMNESS = 10  # The extra power at the scale.
    FIRM_OCTAVES = 1.5  # The octaves over which it fades.
    SOFTENING = (100, 0.75, 0.2)  # Its factor for few rows: (push / this) ** power, least.

    # A likelier stopping place fits columns that stop there, and draws the others to it.
    CENTRE_MASS = 3.0
    FLAG_CENTRE_MASS = 12.0
    LANDMARK_MASS = 7.0
    OPEN_NATS = 38  # Against leaving an end open. Fewer reach far rows sooner, at a cost to tails.

    FENCE = 4.0  # Radii from an end to where rows count as far. Less sees more, but biases more.

    # These are for a mean within an interval, so that loss does not see them.
    PILOT = 3.6  # Over the root of the strength, its share: a better count, or a better estimate.
    PILOT_GAIN = 1.02  # The least expected gain for which it runs.


class Weights:
    """What the binned mean counts at the knot past the last believed one, in noise scales.

    The loss is that of `Search`.
    """

    FULL_WEIGHT = 5.4  # The next knot counts in proportion up to here: less bias, or less noise.
    LEAST_WEIGHT = 0.6  # It is taken to have this much, if it counts at all.
    SUDDEN_STOP = 2.0  # Taken off its evidence after a lone value, as of flags, or after zero.


class Tail:
    """What the binned mean's bar allows for past the last believed knot, in noise scales.

    The loss is the share of misses, and a width past 3.5 errors.
    """

    # A tail's thickness is a logarithm. These add to it, or take from it.
    PAST_MODE = 0.42  # For each knot from the heaviest to the last believed one.
    HEIGHT = -0.7  # For each factor of e by which that last one is above 8.
    FALL = -0.68  # For each factor of e by which it is below the one before.
    LONE = -1.7  # If the one before has under an eighth of its weight.
    AT_ZERO = -1.4
    FEW_ROWS = 400  # A side with so few rows is taken to hide twice as much.

    UNSEEN_WEIGHT = 1.9  # Allowed at the next knot, at a thickness of 0.
    SUSPECT = (0.35, 2.3, 0.6)  # Where a knot is allowed for: at first, further out, if thick.
    SUSPECT_WEIGHT = 5.5  # What such a knot is allowed beyond its noisy weight.
    DOUBTFUL_WEIGHT = 3.0  # Allowed at each knot that lies beside a believed one.


class Bars:
    """Allowing for clipping. The loss is a variance's misses, and a width past 6 errors."""

    # More covers more often, with wider bars.
    CLIPPED_ROWS = 1.0  # Over the radii's epsilon, each one radius beyond its end.
    CLIPPED_PER_OCTAVE = 2.4  # Added for each octave that a heavy tail has pushed the end out.
    HEAVY_OCTAVES = (3, 7)  # The octaves past the scale that count for that.
    WEAK_PUSH = 40  # The untied rows times the radii's epsilon at which both are doubled.
    STOPPED = 0.6  # Their factor at a stopping place, such as zero.
    SUSPECT = (2, 10)  # Past so many noise scales, each far row counts as so many radii.
    NOT_CONSTANT = 3.5  # Past so many, rows that were clipped to one point get no bar.
    LIGHT_TAIL = 3.5  # Radii over epsilon. At ten times this, a property's leverage counts fully.
    CLIPPED_STEPS = 2.0  # What a clipped row does to a property, over what one at the end does.
    SQUARES = 3.0  # What a clipped row adds to the squares, in squared radii.


class Spacings:
    """A quantile's bars, in noise scales. The loss is the share of misses, and a width past 16."""

    SHARE = (20, 0.08, 0.22)  # A sizing, by the rows beyond the level: a surer bar, a worse value.
    SLACK = 0.4  # Added to the rows that a 95% bar carries over, for gaps too small to see.
    HIDDEN = 2.0  # Added to a bar in rows, for clusters too small to see.
    UNEVEN = 0.2  # The part by which a cell of even rows may be off, besides chance.
    DECAYS = (2.5, 1.7)  # The powers by which an unlikely spacing, and gap, lose their chance.
    GAP = (0.3, 1.0)  # The odds of a gap before the counts are seen, and the same beside a tie.
    UNSEEN = 0.01  # The odds that the rows lie in no cell, or too thinly to be seen.
    UNEVEN_CHANCE = 0.05  # From this chance of a gap, the bar in rows allows for the worst.
    THIN = 9  # A side with fewer rows can hide in the noise of an empty cell.
    THIN_CHANCE = 0.15  # Such a side brings a warning from this chance of a gap.
    LOST = 10  # Rows in the cells about each value that are too small to stand out.


class Ranks:
    """Quantiles. The loss is the rank error, and the distance outside the rows."""

    MARGIN_NATS = 10  # Kept beyond a level: fewer wild values, but more levels are moved.
    FOCUSED_MARGIN = 0.7  # Its factor for one level once the rows are found, as strays go less far.
    ROUND_MARGIN = 1.5  # Its factor for levels that inherit the errors of earlier rounds.
    FOCUS_NATS = 58  # With fewer beyond a level, the rows are found first: safer, and dearer.
    FOCUS_DECAY = 2  # Bits that the mass then loses an octave: fewer strays, more pull inwards.
    UNFOCUSED_BITS = 12  # Bits less mass far from the scale, with the same trade.

    # More mass on some doubles returns ties there exactly, and pulls other answers towards them.
    BY_LENGTH = (16, 24, 24, 20, 12, 6, 4, 3, 2, 2, 1, 1, 1, 1, 1)  # Decimals of 1, 2, ... digits.
    ANY_DOUBLE = 16  # All doubles, in the same parts.
    POSITIVE = 4  # Times the negative doubles' mass.
    ZERO = 8  # Zero gets one part in so many.
    EACH_BOUND = 32  # And so does each of the caller's bounds.
