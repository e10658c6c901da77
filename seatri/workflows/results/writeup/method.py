"""The paragraphs of `methods.md` on the method and its settings.

Nitzke et al. (2021) describe only `paper`, in a plane and without smoothing or damping. They suggest the idea
of `similar` as future work. So the text says of everything else that it is seatri's own.
"""

from seatri import __version__
from seatri.options import parse_order
from seatri.study.projection import SPHERE
from seatri.workflows.results.writeup.facts import Facts
from seatri.workflows.results.writeup.markup import blank, code, counted, in_words, paragraph

_PLANES = {
    "+proj=lcc": "a Lambert conformal conic projection",
    "+proj=laea": "a Lambert azimuthal equal-area projection",
}
_SINGLE_MONTH = (
    "A month's map interpolates the gauges linearly within their convex hull, in the triangles that best fit "
    "the altimetry of one training month, and uses only the gauges that report in both months."
)
_DRAWING = {
    "paper": (
        f"{_SINGLE_MONTH} That month is the nearest one with the same calendar month, or else the nearest of "
        "all."
    ),
    "similar": (
        f"{_SINGLE_MONTH} That month is the one whose gauge heights differ from the mapped month's with the "
        "least variance. This varies the method of @nitzke2021, who suggest such a choice as future work. "
        "The measure is seatri's own."
    ),
    "pooled": (
        "A month's map interpolates the reporting gauges linearly within their convex hull, in the triangles "
        "that best fit the altimetry of all training months together. This extends the method of "
        "@nitzke2021, who learn from a single month, and is not described by them."
    ),
    "calibrated": (
        "Each gauge loses its seasonal cycle, its own drift, and a slow signal, which is the gauges' mean "
        "smoothed over 121 months. Ridge regression, tuned by blocked cross-validation, takes the remaining "
        "anomalies to the heights at the triangles' corners that best fit the altimetry. A month's map "
        "interpolates those linearly within the gauges' convex hull, and adds the slow signal and each "
        "cell's seasonal cycle. The regression is seatri's own: only the idea of learning the triangles "
        "comes from @nitzke2021."
    ),
    "historical": (
        "After removing outliers and starting a new datum at each jump in a record, it splits each gauge's "
        "heights into a seasonal cycle, the slow change of the sea, the motion of the land and a monthly "
        "anomaly. The slow change is a Gaussian process, fitted to the gauges' annual means together with "
        "the land's motion, and follows the altimetry in the training months. The monthly anomaly is an "
        "optimal interpolation from the reporting gauges, with covariances that are learned from the "
        "altimetry and tuned by blocked cross-validation. The maps are linear in one triangulation of the "
        "gauges and of further nodes at sea. This statistical model is seatri's own: only the idea of "
        "learning the triangles comes from @nitzke2021."
    ),
}
_EARLIER_SLOW_MODEL = (
    "It has an earlier form than the manual's equations: each gauge's land has one steady rate, and regional "
    "changes over decades are damped."
)


def describe_method(facts: Facts) -> list[str]:
    """Return two paragraphs: how the maps were drawn, and how their triangles were chosen."""
    description, month_count = facts.description, len(facts.estimator.training.months)
    method, trained_by = description["method"], description["seatri_version"]
    drawing = paragraph(
        f"We reconstructed monthly sea level with the method {code(method)} of seatri {__version__} "
        f"[@seatri], trained on {counted(month_count, 'month')} of altimetry "
        f"({in_words(description['epoch'])}).",
        _credit_the_paper(facts) if method == "paper" else "",
        _DRAWING.get(method, blank("describe this method")),
        _describe_land(facts) if facts.estimator.models_records else _describe_datum(facts),
        _describe_world(facts),
        "" if trained_by == __version__ else f"The model had been trained with seatri {trained_by}.",
        _EARLIER_SLOW_MODEL if facts.has_earlier_slow_model else "",
    )
    return [drawing, paragraph(_describe_triangles(facts), _describe_restraints(facts))]


def describe_method_of_pairs(facts: Facts) -> list[str]:
    """Return the two paragraphs of `describe_method` for the measure q, which has no model."""
    drawing = paragraph(
        f"We learned triangulations of the gauges with seatri {__version__} [@seatri].",
        _credit_the_paper(facts),
        _SINGLE_MONTH,
        _describe_datum(facts),
    )
    return [drawing, _describe_triangles(facts)]


def _credit_the_paper(facts: Facts) -> str:
    description = facts.description
    if description.get("smoothing_km") or description.get("damping") or facts.network.projection == SPHERE:
        return "This builds on the method of @nitzke2021, with the changes that are named below."
    return "This is the method of @nitzke2021."


def _describe_datum(facts: Facts) -> str:
    return (
        "Each gauge was first tied to the altimetry, by replacing its mean over the baseline "
        f"({in_words(facts.description['baseline'])}) with that of the nearest well-covered sea cell."
    )


def _describe_land(facts: Facts) -> str:
    if facts.inputs.keys().isdisjoint({"gia", "land_motion"}):
        return "The land's motion was estimated from the gauges and the altimetry alone."
    return "The GNSS or GIA rates inform the estimate of the land's motion, but do not fix it."


def _describe_world(facts: Facts) -> str:
    if not facts.estimator.models_records:
        return ""
    if count := len(facts.estimator.outside_ids):
        return f"The region's mean slow change was also informed by {counted(count, 'gauge')} outside it."
    return "No gauge outside the region was used."


def _describe_triangles(facts: Facts) -> str:
    description, projection = facts.description, facts.network.projection
    plane = _PLANES.get(projection.partition(" ")[0], f"the projection {code(projection)}")
    surface = "on the sphere, which is seatri's extension" if projection == SPHERE else f"in {plane}"
    # Models that chose k each for itself have none in common.
    order = None if description["k"] is None else parse_order(description["k"])
    choice = "Cross-validation chose k." if facts.has_chosen_k else ""
    if order == 0:
        return paragraph(f"With k = 0 the triangles are Delaunay's, drawn {surface}.", choice)
    if order == float("inf"):
        candidates = "all triangulations (k = ∞)"
    else:
        value = "" if order is None else f", with k = {order:g}"
        candidates = f"the order-k Delaunay triangulations, whose circumcircles hold at most k nodes{value}"
    solved = "to proven optimality"
    if (limit_seconds := description["time_limit_seconds"]) is not None:
        solved = f"within a limit of {limit_seconds:g} s each, so optimality may be unproven"
    return paragraph(
        f"The triangles were drawn {surface}. They minimise the squared misfit to the altimetry among "
        f"{candidates}.",
        choice,
        f"The integer programs were solved with SCIP [@achterberg2009] {solved}.",
    )


def _describe_restraints(facts: Facts) -> str:
    description, sentences = facts.description, []
    if length_km := description.get("smoothing_km"):
        sentences.append(
            f"For smoothing, each triangle's misfit gained its squared slope times ({length_km:g} km)² in "
            "each cell and month."
        )
    if description.get("damping"):
        tuned, factors = description["tuned"], "two factors"
        if tuned:
            factors = f"factors of {tuned['mean_factor']:.2f} and {tuned['departure_factor']:.2f}"
        sentences.append(
            "For damping, the gauges' mean anomaly and their departures from it were multiplied by "
            f"{factors}, fitted on the training months. These anomalies count from each gauge's local linear "
            "fit over 121 months, so slower changes pass."
        )
    if sentences:
        these = "Both steps are" if len(sentences) == 2 else "This step is"
        sentences.append(f"{these} seatri's own, and not part of the published method.")
    return paragraph(*sentences)
