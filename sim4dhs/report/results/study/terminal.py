"""`study` on the terminal."""

from sim4dhs.placement.study.study import Study
from sim4dhs.report.terminal import percent, show_table


def show(study: Study) -> None:
    summary, table = study.summary, study.table
    print(
        f"{summary['name']}: {summary['finished']} of {summary['scenarios']} scenarios finished "
        f"({summary['reused']} reused, {summary['failed']} failed). Compliant share by sources:"
    )
    if not summary["finished"]:
        return
    shares = table.pivot_table("compliant_share", "scenario", "sources", sort=False)
    show_table(
        [*map(str, shares.columns), "Scenario"],
        ([*map(percent, row), name] for name, row in shares.iterrows()),
        1,
    )
    often = study.site_frequency.groupby("sources").head(4)
    worst = study.worst_case.groupby("sources").agg(
        share=("compliant_share", "min"), sites=("sites", "first")
    )
    if often.empty:
        return
    show_table(
        ["Sources", "Sites chosen most often (in how many scenarios)"],
        (
            [str(count), ", ".join(f"{row.node} ({row.times_chosen})" for row in rows.itertuples())]
            for count, rows in often.groupby("sources")
        ),
        left=1,
    )
    if len(worst):
        show_table(
            ["Sources", "Worst share", "One plan for all scenarios"],
            ([str(row.Index), percent(row.share), row.sites] for row in worst.itertuples()),
            left=1,
        )
