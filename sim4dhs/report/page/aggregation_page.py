"""The page of `aggregate`."""

from sim4dhs.aggregation.aggregate import JUDGED_BY, Aggregation
from sim4dhs.report import aggregation_figures  # noqa: F401 (register)
from sim4dhs.report.aggregation_terminal import PURPOSE, branches_text, size_sentence
from sim4dhs.report.page import wording
from sim4dhs.report.page.content import Page, Table, page_of
from sim4dhs.report.page.state_tables import headed

_ERRORS = {
    "branches": "Branches",
    "heat_error_share": "Heat %",
    "heat_error_kw": "Heat kW",
    "return_temp_error_k": "Return K",
    "dp_error_bar": "Δp bar",
    "heat_bias_kw": "Heat bias kW",
    "dp_bias_bar": "Δp bias bar",
}
_DIGITS = dict(zip(_ERRORS.values(), (0, 2, 1, 3, 3, 1, 3), strict=True))
_PIPES = {
    "to": "Branch",
    "from": "From",
    "length_m": "Length m",
    "inner_diameter_mm": "Bore mm",
    "u_w_per_mk": "U W/(m K)",
}


@page_of.register
def aggregation_page(result: Aggregation) -> Page:
    summary, variant = result.summary, result.summary["variant"]
    judged = "the plant's heat" if variant == "thermal" else "the needed Δp"
    branches = result.aggregated.pipes.tail(summary["branches"])
    return Page(
        result.case,
        "Aggregation",
        f"With {branches_text(summary['branches'])}, {judged} has a standard error of "
        f"{100 * summary[JUDGED_BY[variant]]:.2f} % of its mean",
        key_figures={
            "pipes before": f"{summary['original_pipes']:,}",
            "pipes after": f"{summary['pipes']:,}",
            "sinks before": f"{summary['original_sinks']:,}",
            "sinks after": f"{summary['sinks']:,}",
        },
        paragraphs={
            "What changed": size_sentence(result),
            "What it is for": PURPOSE[variant],
            "How it was tested": f"Both networks ran through {summary['series']}. Loads that "
            "vary in other ways can give larger errors.",
        },
        tables=[
            Table(
                "Errors at the plant",
                headed(result.errors, _ERRORS),
                "Standard deviation of aggregated minus full network. Bias is the mean of it.",
                _DIGITS,
            ),
            Table("Branches", headed(branches, _PIPES), digits={"U W/(m K)": 2}),
        ],
        assumptions=wording.case_assumptions(result.case)
        | {"Network": f"Simulated in {len(result.comparison):,} steps of {summary['series']}"},
        warnings=summary["warnings"],
    )
