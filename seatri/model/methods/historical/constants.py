"""The constants of `historical` with their reasons, by the sections of docs/equations.md.

A model stores those in the classes, because it reads them whenever it draws (see stored_constants.py). The
others serve only the training or the errors.

A reason says what a number is for. Unless it names a measurement, the value itself is a judgement.
A name ends in its unit or says what it counts. Shares, factors, gains and exponents have no unit.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from seatri.model.stored_constants import StoredConstants

# 1. Cleaning ------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class CleaningConstants(StoredConstants):
    """The windows and limits by which wild values and jumps are found."""

    group = "cleaning"

    # The running median spans two years, so it follows trends and jumps but not the seasons or a wild value.
    MEDIAN_WINDOW_MONTHS: int = 25
    # Added to a robust standard deviation, so that a constant series causes no division by zero.
    SPREAD_FLOOR_M: float = 1e-4
    # The running median and the seasons each bias the other, so they are estimated in turn several times.
    SEASON_ROUNDS: int = 3
    # Departures are clipped here before the seasons are fitted, because the wild values are still among them.
    SEASON_CLIP_SIGMAS: float = 5
    # Only gauges this near are compared, because the comparison relies on their sharing the weather.
    NEIGHBOURHOOD_KM: float = 800.0
    # The limit bounds the work on a crowded coast, and leaves a choice where some neighbours have gaps.
    MOST_NEIGHBOURS: int = 14

    # The limit is far out, because monthly sea level has heavier tails than a normal distribution.
    WILD_SIGMAS: float = 7.0
    # Values beyond this are tested against the neighbours, which can expose a fault that the weather hides.
    SUSPECT_SIGMAS: float = WILD_SIGMAS / 2
    # A smaller departure is kept even at a very quiet gauge, where it may be real and does little harm.
    LEAST_WILD_M: float = 0.2
    # A storm surge shows in at least some neighbours, so a value is judged by those that agree with it best.
    WILD_NEIGHBOUR_QUANTILE: float = 0.25

    # A neighbour must share three years with a gauge, or the noise of their difference is poorly known.
    LEAST_NEIGHBOUR_MONTHS: int = 36
    # The means on each side of a jump take this many values: weather averages out, and a trend adds little.
    JUMP_WINDOW_MONTHS: int = 30
    # With fewer values on one side, a jump cannot be told from a spell of weather.
    LEAST_JUMP_WINDOW_MONTHS: int = 6
    # Weather is autocorrelated, so a contrast's error is at least this multiple of that of white noise.
    LEAST_CONTRAST_NOISE_FACTOR: float = 1.5
    # In a short record a jump inflates most contrasts, so their error is capped at this multiple.
    MOST_CONTRAST_NOISE_FACTOR: float = 3
    # That cap rises by one for each such length of record, because a jump inflates fewer of the contrasts.
    CONTRAST_CAP_GROWTH_MONTHS: int = 60
    # Across a gap, a difference in rate of 3 mm a year must not pass for a jump.
    GAP_DRIFT_M_PER_MONTH: float = 0.003 / 12
    # Only the neighbours with the least noisy contrasts vote, so that noisy ones cannot hide a jump.
    VOTING_NEIGHBOURS: int = 5
    # Every month of every gauge is tested, so the limit is high to keep false alarms rare.
    JUMP_SIGMAS: float = 5.0
    # A smaller step is left to the gauge's random walk, because each new datum weakens a record's trend.
    LEAST_JUMP_M: float = 0.05
    # A gauge without neighbours has stricter limits, because the sea's own changes are still in its series.
    LONE_JUMP_SIGMAS: float = 6.0
    LEAST_LONE_JUMP_M: float = 0.15
    # With fewer voters than this, the vote cannot tell whether the gauge or a neighbour has jumped.
    LEAST_DECISIVE_NEIGHBOURS: int = 3
    # The gauge's own series must then show more of the step than is left for the neighbours.
    OWN_STEP_SHARE: float = 0.5
    # Prevents a division by zero in months when no neighbour votes.
    PRECISION_FLOOR_PER_M2: float = 1e-9
    # The limit bounds the search, and keeps a bad record from being cut into ever shorter pieces.
    MOST_JUMPS: int = 8
    # The first pass finds where the neighbours step, and the second compares with none across such a step.
    JUMP_PASSES: int = 2
    # The sea makes no lasting step of twice a lone gauge's limits, however many neighbours show it.
    MOST_LONE_SCORE_OF_THE_SEA: float = 2.0


# 2. Gap-filled gauge series ---------------------------------------------------------------------------------

# A gauge needs three years of training months for a regression of its own on the altimetry.
LEAST_OVERLAP_MONTHS = 36
# In a short epoch this share of the months is enough, since hardly any gauge could have three years.
LEAST_OVERLAP_SHARE = 0.75
# More distant gauges share too little weather to serve as predictors.
PREDICTOR_REACH_KM = 1000.0
# This many of the nearest gauges are considered, because some share too few months with the gauge.
CANDIDATE_GAUGES = 12
# A regression may rest on only a few dozen months, so it takes few neighbours as predictors.
MOST_PREDICTOR_GAUGES = 4
# Neighbours are nearly collinear, so the regression has a ridge penalty that weighs as much as these months.
PREDICTOR_RIDGE_MONTHS = 2.0
# A further predictor must leave this share of a gauge's months, because all must report in the same ones.
TIE_SHARE = 0.5
# It must leave two years in any case, and ten years are enough however long the record is.
LEAST_TIE_MONTHS = 24
AMPLE_TIE_MONTHS = 120
# Fewer months than this do not tell a gauge's variance.
LEAST_VARIANCE_MONTHS = 6
# Such a gauge gets this multiple of the altimetry's variance, to allow for coastal effects and for noise.
UNKNOWN_VARIANCE_FACTOR = 2
# The gain of a gauge on the altimetry beside it, assumed where no gauge overlaps the altimetry to tell.
# It is under 1, because the altimetry has noise of its own.
USUAL_ALTIMETRY_GAIN = 0.7
# The altimetry may explain this share of what the neighbours leave, so that every gauge keeps some noise.
MOST_SEA_SHARE = 0.85
# Keeps variances positive and matrices invertible when a series is constant. Section 7 uses it too.
VARIANCE_FLOOR_M2 = 1e-8

# 3. Weather -------------------------------------------------------------------------------------------------

# Covariances between places further apart than this are mostly chance in a few decades of data.
WEATHER_REACH_KM = 1500.0
# Changes slower than this running mean belong to the slow signal, so they are filtered out of the weather.
WEATHER_FILTER_MONTHS = 121
# The share of each variance that is added as independent noise. Without it, the slow model takes small
# differences between neighbours for a precise measure of the weather, and amplifies their land motion.
WEATHER_NUGGET = 0.15
# Annual means vary more than the series show: their slow part was filtered out, and years are correlated.
ANNUAL_INFLATION = 1.3

# 4. Spatial modes -------------------------------------------------------------------------------------------

# Trends and decades of sea level are alike over about this distance.
MODE_REACH_KM = 1500.0
# The altimetry's covariance gets this weight where it is complete. A few decades estimate it only roughly.
EMPIRICAL_SHARE = 0.5
# The modes stop at this share of the variance, or at this number, which the globe's system can afford.
KEPT_MODE_VARIANCE = 0.98
MOST_MODES = 120
# The covariance is decomposed on this many evenly spaced cells, which is several for each mode.
ANCHOR_CELLS = 700
# The altimetry's annual means are taken every half year from this month on. More would add little.
PATTERN_STEP_MONTHS = 6
FIRST_PATTERN_MONTH = 3
# Floors that prevent a division by zero where the altimetry is constant.
PATTERN_SPREAD_FLOOR_M = 1e-6
PATTERN_NORM_FLOOR = 1e-12

# 5. The slow signal -----------------------------------------------------------------------------------------

# Fixed standard deviations, since a single sea shows each of them only once. The common and
# offshore ones, like the memories and reaches below, were chosen on the design seas of historical.md.
FIXED_SCALES = {
    "level": 0.1,  # In m. The modes' levels are in effect free.
    "common_rate": 0.01,  # In m/yr. The region's rate is in effect free.
    "common_bend": 0.0005,  # In m/yr per √yr. The rate may change by 2 mm/yr in 16 years, as it has done.
    # In m. Several times what a sea really swings, so that nine tenths of any change that all gauges
    # show for a decade or more reaches the maps. A learned value leans towards the century's straight line.
    "common_decades": 0.04,
    # In m/yr. Before the altimetry, gauges cannot tell a regional trend from land motion that a coast shares.
    "regional_rate": 0.0004,
    # In m. The open sea's mean departs from all its coasts by this much for a few years. It adds only to the
    # errors, whose intervals for fifteen-year trends are too narrow in real seas without it.
    "offshore": 0.004,
    "altimetry_drift": 0.00025,  # In m/yr. The stated stability of the global mean of the altimetry.
    "common_land": 0.00015,  # In m/yr. All gauges share this error of the geoid's estimated rate.
    "datum": 100.0,  # In m. A datum is free.
}
# Learned standard deviations. Each starts at a value that is usual in PSMSL's records, and is
# drawn towards it as if that value had been seen in HYPERPRIOR_TERMS well-determined terms.
LEARNED_SCALES = {
    "regional_decades": 0.015,  # In m.
    "coastal": 0.008,  # In m.
    "walk": 0.002,  # In m per √yr.
    "own_steady": 0.0008,  # In m/yr, like the next four.
    "drift": 0.0005,  # A pier settles or a datum slides throughout a record, and GNSS sees neither.
    "shared_steady": 0.0003,
    "own_recent": 0.0005,
    "shared_recent": 0.0003,
}
HYPERPRIOR_TERMS = 1.0
# How restless the land is changes along a coast over about the length of a great earthquake's rupture.
RESTLESS_REACH_KM = 300.0
# A coast is as restless as its region until this many well-determined terms nearby say otherwise.
RESTLESS_HYPERPRIOR_TERMS = 8.0
# A jump counts as one term that lies this many scales out. Its size would swamp all other evidence.
JUMP_SCALES = 3.0
# The scales change little after five rounds of learning. A system of many terms can afford only three.
LEARNING_ROUNDS = 5
LEARNING_ROUNDS_OF_MANY_TERMS = 3
MANY_TERMS = 6000
# A GNSS rate is taken to be of these years, unless its file says otherwise. Most sites are no older.
GNSS_YEARS = (2000.0, 2020.0)
# A gauge is compared with the altimetry only if a well-observed cell lies this near; ice may prevent that.
FARTHEST_SITE_KM = 300.0


@dataclass(frozen=True)
class SlowConstants(StoredConstants):
    """The shapes of the slow model's terms and priors, and of its tie to the altimetry (section 6)."""

    group = "slow"

    # Functions of time are linear between knots this far apart. Anything faster is weather. The regional
    # step must be a multiple of half the common one, at which a solution is evaluated.
    COMMON_KNOT_YEARS: float = 4
    REGIONAL_KNOT_YEARS: float = 8
    WALK_KNOT_YEARS: float = 10
    # A step is a ramp that is over before the middle of its month.
    JUMP_WIDTH_YEARS: float = 1e-3
    # A region's level swings over a decade, and the regional patterns of warming last for several. What only
    # the coast feels of winds, rivers and air pressure fades sooner.
    COMMON_MEMORY_YEARS: float = 10
    REGIONAL_MEMORY_YEARS: float = 40
    COASTAL_MEMORY_YEARS: float = 5
    # The limits keep the globe's system near 12,000 terms. They drop the finest modes, or lengthen the
    # pieces of the walks.
    MOST_REGIONAL_TERMS: int = 2400
    MOST_COASTAL_TERMS: int = 700
    MOST_WALK_TERMS: int = 3500
    # Neighbouring gauges share land motion over the size of a sedimentary basin or of a great earthquake.
    LAND_MOTION_REACH_KM: float = 400.0
    # Land whose rates scatter by more than this is tectonic, and may rise or sink along a whole plate
    # boundary. No scatter shows such motion, so it is assumed to have this share of the excess variance.
    QUIET_LAND_M_PER_YEAR: float = 0.0007
    COAST_WIDE_SHARE: float = 0.15
    COAST_WIDE_REACH_KM: float = 2000.0
    # Motion from earthquakes, pumping or melting ice lasts for about this long outside the years that saw it.
    RECENT_MOTION_YEARS: float = 20.0
    # All rates of one GNSS solution share the error of its reference frame.
    GNSS_FRAME_M_PER_YEAR: float = 0.0002
    # Most gauges are steady and a few move fast, so their priors are Student's t with few degrees of freedom.
    STUDENT_DEGREES: float = 4.0
    # An unknown gauge's own variances are multiplied by this. A normal 90% interval is then that of
    # Student's t with STUDENT_DEGREES, which reaches to 2.13 scales.
    UNKNOWN_GAUGE_FACTOR: float = (2.13 / 1.645) ** 2
    # The altimetry's departure from the gauges fades this fast outside the epoch, so that the maps have no
    # step. It must not last, since the trend of that departure says nothing of other decades.
    TIE_FADE_YEARS: float = 2.0


# 6. The tie to the altimetry --------------------------------------------------------------------------------

# The altimetry's estimate of a mode is shrunk as if this share of the variance lay outside the modes.
UNRESOLVED_VARIANCE = 0.3
# The altimetry's regional trends err by this much beyond its global mean.
REGIONAL_ALTIMETRY_DRIFT_M_PER_YEAR = 0.0003

# 7. The month's anomaly -------------------------------------------------------------------------------------
# The constants of the outlier weights are in seatri/model/learning/regression.py, which `calibrated` shares.

# The candidates for the ridge λ double from almost no noise to more noise than signal.
RIDGE_SHARES = tuple(0.0025 * 2.0**doublings for doublings in range(11))
# The candidates for the taper's length L double from the width of a shelf sea to that of an ocean.
TAPER_REACHES_KM = (500.0, 1000.0, 2000.0, 4000.0, 8000.0)
# The trust is chosen first, at the middle one of those lengths, which saves searching all the pairs.
FIRST_TAPER_REACH_KM = 2000.0
# The candidates for the trust θ take the covariances from the gauges, from a blend, or from the altimetry.
TRUST_SHARES = (1.0, 0.6, 0.0)
# A fixed seed for the imputation noise makes a training repeatable.
IMPUTATION_SEED = 0

# 8. Nodes and triangles -------------------------------------------------------------------------------------

# Pulls a node towards its nearest cell, which determines a node that has only land around it.
NODE_PRIOR_WEIGHT_CELLS = 0.1
# Nodes nearer than this are merged, because they would form slivers that hold no cell.
LEAST_NODE_SPACING_KM = 2.0
# On the sphere the frame is an octahedron, so that triangles cover the globe. Its corners are slightly
# irregular, so that they do not lie on circles with each other or with the grid.
SPHERE_FRAME_LONGITUDES_DEGREES = (7.3, 97.3, -172.7, -82.7, 41.0, -139.0)
SPHERE_FRAME_LATITUDES_DEGREES = (1.1, -2.3, 3.7, -1.9, 89.3, -88.9)
# In the plane the frame stands off by this share of the region's diameter, so every cell is inside it.
FRAME_MARGIN_SHARE = 0.02
# Added to the margin, so that a region of one point has a frame too.
FRAME_MARGIN_FLOOR_MAP_UNITS = 1e-3
# The frame's corners are rounded coarsely, because each vertex becomes a node.
FRAME_SEGMENTS_PER_QUARTER_CIRCLE = 2
# The frame is then simplified by up to the margin over this number, which keeps every cell inside.
FRAME_TOLERANCES_PER_MARGIN = 3
# The limit bounds the solver's time and the size of the stored model.
MOST_SEA_NODES = 2000
# Misfits are located on this many leading EOFs of the predictions, which is cheaper than on every month.
REFINEMENT_PATTERNS = 24
# Each round refines this share of the triangles, so the mesh grows in few rounds and mainly where needed.
REFINED_TRIANGLE_SHARE = 0.25
# A coarse mesh gets at least this many nodes in a round, so that the round can show a gain.
LEAST_NODES_PER_ROUND = 8
# A round must remove this share of the held-out misfit to be worth its nodes.
LEAST_MISFIT_GAIN_SHARE = 0.002
# This many rounds in a row may miss that gain, because the next may still have it.
PATIENCE_ROUNDS = 1
# Nodes are moved off the cells' centres, where they would lie on lines and circles with each other.
NODE_JITTER_DEGREES = 1e-3
# A fixed seed for those moves makes a training repeatable.
NODE_JITTER_SEED = 0
# The candidates for the Delaunay order k are few and low, because each is solved for every fold.
DELAUNAY_ORDERS = (0, 2, 4)

# 9. Each cell's mean and seasons ----------------------------------------------------------------------------

# The mean is smoothed over more than the width of an eddy, so that eddies count as its detail.
MEAN_SMOOTHING_KM = 600.0
# A cell needs values in more than this share of each half of the epoch, or its two means are too noisy.
LEAST_HALF_COVERAGE_SHARE = 0.5
# The smoothing sums over patches and not over cells, so that its cost is linear in the number of cells.
SMOOTHING_PATCHES = 1500
# The patches' centres are chosen among at most this many cells, which bounds the time of that search.
MOST_PATCH_CANDIDATE_CELLS = 50_000
# Prevents a division by zero when the mean has no detail.
DETAIL_FLOOR_M2 = 1e-12

# 10. Residual fields ----------------------------------------------------------------------------------------

# An unseen cell takes the usual variance with the weight of these months. The weight falls to zero for a cell
# without gaps.
VARIANCE_PRIOR_MONTHS = 6
# The usual variance is an upper quartile of the cells, so that a poorly seen cell errs on the wide side.
USUAL_VARIANCE_QUANTILE = 0.75
# A cell whose residuals' squares sum to less than this has no time series from which to take a spectrum.
UNSEEN_SUM_OF_SQUARES_M2 = 1e-12
# Such cells get white noise of this size. It matters little, because their variance is set afterwards.
UNSEEN_NOISE_M = 0.01
# A fixed seed for that noise makes a training repeatable.
UNSEEN_NOISE_SEED = 0
# The fitted annual cycle of the variance could dip below zero, so it is held above this share of the mean.
LEAST_SEASONAL_VARIANCE_SHARE = 0.3
# The spectrum is extended to a period of 200 years, which is about the length of the longest gauge records.
SLOWEST_CYCLES_PER_MONTH = 1 / 2400
# After a training so long that it nearly shows that period, the extension still spans this frequency ratio.
LEAST_EXTENSION_FACTOR = 2
# The power law is fitted to periods over two years, because shorter ones are weather and seasons.
POWER_LAW_CYCLES_PER_MONTH = 1 / 24
# The power law stays just short of flicker noise, whose exponent of 1 would divide by zero in the integral.
MOST_SPECTRAL_EXPONENT = 0.999
# Floors that keep the logarithm, the gauges' standardisation and their spectrum finite for constant series.
POWER_FLOOR_CM2 = 1e-12
GAUGE_SPREAD_FLOOR_M = 1e-9
GAUGE_POWER_FLOOR_SHARE = 1e-12


@dataclass(frozen=True)
class ResidualConstants(StoredConstants):
    """The layout of the residuals' stored maps."""

    group = "residuals"

    # This many of the slowest maps also stand for the periods that the training is too short to show, so that
    # those periods have more than one pattern.
    EXTENDED_MAPS: int = 8


# 11. The errors ---------------------------------------------------------------------------------------------

# A standard error from 400 draws is good to 4%. Networks of many gauges can afford only 120, for 6%.
DRAWS = 400
DRAWS_OF_MANY_GAUGES = 120
MANY_GAUGES = 500
# The errors' slow part in the training is found from this many months, which is several for each knot.
MOST_TIE_MONTHS = 60
# An unknown gauge differs from the altimetry as much as the median of this many gauges nearby.
WEATHER_NEIGHBOURS = 5

# 12. Series at places ---------------------------------------------------------------------------------------

# A gauge's datum is kept to about 5 mm by levelling, and wanders by about as much in fifty years. These two
# are assumptions: a record cannot tell its datum's wander from its land's motion.
DATUM_ERROR_M = 0.005
DATUM_WANDER_M2_PER_YEAR = 0.5e-6
# Beyond a record, a gauge's drift counts as a walk that goes as far in this time, a usual unobserved span.
DRIFT_YEARS = 50.0
# A place has the restlessness of the gauges within about this distance, which is the usual spacing of theirs.
RESTLESS_INTERPOLATION_KM = 100.0
# That of the region weighs as much as this share of a gauge, so it holds where no gauge is near.
RESTLESS_REGION_WEIGHT = 0.05
# Beyond one place, ground is shared over this scale: by half at 10 km, which is the size of a pumped city.
GROUND_REACH_KM = 5.0
# What is unknown of two points' ground and weather has an exponential correlation, also a half at 10 km.
GROUND_CORRELATION_KM = 15.0
# A smaller share of a gauge's ground is dropped, so that a place depends on few gauges.
LEAST_GROUND_SHARE = 1e-3
# A record of under thirty years leans on a neighbour that has at least this many times its months.
SHORT_RECORD_MONTHS = 360
HOST_LENGTH_FACTOR = 2
# The random fields at points are sums of this many waves. Distant points then correlate by 0.09 by chance.
FIELD_WAVES = 64
# The wander is drawn at knots this far apart, and is linear between them.
WANDER_KNOT_YEARS = 4
# A jump may be the land's or the datum's. This share of its size puts both readings in the 90% interval.
JUMP_DOUBT_SHARE = 1 / 1.645
# Every gauge is left out in turn if the slow model's terms times its observations are fewer than this.
MOST_VALUES_LEFT_OUT = 30_000_000
# Otherwise this many gauges are left out for each place: those with the largest weights in its trend.
LEADING_GAUGES = 5
# A gauge's data alone fix its datum. Without them, directions that keep less than this share of their
# precision are undetermined, and stay as they were.
LEAST_PRECISION_SHARE = 1e-6

# Limits of size ---------------------------------------------------------------------------------------------

# A finer grid is sampled to these numbers of cells, for learning and for tuning. Only the errors need all.
MOST_CELLS_TO_LEARN_ON = 50_000
MOST_CELLS_TO_TUNE_ON = 1500
# Limits on the memory that a model and an ensemble take.
MOST_GAUGES = 2500
MOST_MEMBERS = 1000

# Batch sizes, which affect only memory ----------------------------------------------------------------------

# The interpolation holds a (targets, gauges) covariance for this many targets at a time.
INTERPOLATION_BATCH_TARGETS = 10_000
# The smoothing of the mean holds a (patches, cells) kernel for this many cells at a time.
SMOOTHING_BATCH_CELLS = 10_000
# The normal equations hold a (modes, gauge terms) block for this many years at a time.
BATCH_YEARS = 16
# They add the products of field terms with this many gauge terms at a time, which fit the processor's cache.
BATCH_GAUGE_TERMS = 64
# The modes, the seasons and the errors of trends are computed for this many cells at a time.
BATCH_CELLS = 10_000


class Stream(IntEnum):
    """Independent streams of random numbers, one for each part of the error. The value is in the seed."""

    SLOW_MODEL = 0
    WEATHER_BANDS = 1
    WEATHER = 2
    RESIDUALS = 3
    ALTIMETRY_DRIFT = 4
    LAND_RATES = 5
    GNSS = 6
    WALK = 7
    JUMPS = 8
    WEATHER_AT_POINTS = 9
    WAVES = 10
    GROUND_AT_POINTS = 11


def generator(stream: Stream, *indices: int, seed: int) -> np.random.Generator:
    """Return the generator for a stream and up to two indices, such as that of a draw."""
    return np.random.default_rng([stream, *indices, seed])
