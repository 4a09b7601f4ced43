"""The thresholds that decide what a fit reports, each with its reason.

The priors of the variance components are in likelihood/noise.py, and the correlation lengths in
likelihood/discrepancy.py. Tolerances and batch sizes stay beside the code that uses them.
"""

# Which coefficients the data determine

# The data must at least halve a default prior's sd. Otherwise the interval is mostly the prior's.
IDENTIFIED_SD_RATIO = 0.5
# Keeping constants as published may cost this share of the sum of squares, which is 5 % of the
# root mean square deviation. A formula that is only approximate is no worse for that.
AFFORDABLE_SUM_OF_SQUARES = 0.1
# A value is firmly ruled out at this multiple of the distance of a 95 % limit. At the limit itself,
# one table in forty would rule out the truth on that side.
FIRM_REJECTION = 2.0
# A parameter that moves this many linear half-widths along another's open ridge has no limit too.
CARRIED_ALONG_RIDGE = 30.0
# A posterior interval this many times as wide as the likelihood's own is the prior's doing.
PRIOR_DOMINATED_WIDTH = 4.0

# Priors, bounds and other optima

# In the prior's sds. A true value lies further out three times in a thousand.
PRIOR_CONFLICT = 3.0
# In standard errors. A bound that holds a parameter back by more leaves it no room to vary.
PRESSED_ON_BOUND = 3.0
# In chi-squared. An optimum this much worse is still a twentieth as likely as the best.
SECOND_OPTIMUM = 6.0

# Groups

# With fewer groups, their variance rests mainly on its prior. With as many studies, generalised
# least squares begins to predict another laboratory better.
FEW_GROUPS = 5
# Leaving out a study needs two others, or the fold has no variance between studies.
STUDIES_TO_HOLD_OUT = 3
# A ratio above this is of a concentrated suspension, whose errors rise steeply with phi.
CONCENTRATED_RATIO = 2.0

# Systematic deviation. Sizes are multiples of the random error, and evidence is twice the gain in
# log density that a discrepancy brings.

# A smaller deviation adds less than a quarter to the root mean square residual.
NOTICEABLE_DEVIATION = 0.7
# As much as three standard errors of one parameter.
STRONG_EVIDENCE = 9.0
# A deviation this large matters so much that weaker evidence is worth reporting.
LARGE_DEVIATION = 2.0
WEAK_EVIDENCE = 3.0
# Residuals up to this multiple of the scatter count as scatter, which is itself only estimated.
LIKE_SCATTER = 1.5

# Single data points

# The chance that a table of normal errors has a point called an outlier: 1 table in 500.
OUTLIER_FALSE_ALARM = 0.002
# A point with a larger robust score is worth the cost of a fit without it.
OUTLIER_SUSPECT = 3.5
# A smaller share of the response is within the rounding of a table, however exact the rest is.
OUTLIER_LEAST_SIZE = 1e-3
# A Student-t weight below this marks a point about three scales from the curve.
DISCOUNTED_WEIGHT = 0.4

# The kind of error

# Twice the gain in log likelihood at which the other kind of noise is 400 times as likely.
NOISE_MISMATCH = 12.0
# Values within this factor of each other are weighted much alike by both kinds.
NOISE_LEAST_SPAN = 3.0
# Errors that make up this share of an input's variance flatten a fitted slope by as much.
LARGE_INPUT_ERROR = 0.05
# A base fluid that is moved by more than this share is beyond a usual reading's error.
BASE_FLUID_STRAIN = 0.01

# MCMC

# With this effective sample size, about 25 independent draws lie beyond each end of an interval.
REQUIRED_ESS = 1000.0
# Above this, the ensembles differ by more than chance does at that sample size.
REQUIRED_R_HAT = 1.01
# Numbers touched for one draw, which is about 160 distinct conditions of one study. Beyond it the
# exact likelihood takes minutes to sample, so the formula is linearised.
LINEARISE_ABOVE_COST = 12_000
