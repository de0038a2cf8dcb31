"""The assets that end a run: they seal it, write the report and publish the warehouse."""

from collections.abc import Sequence

import dagster as dg

from oprisk_pipeline import __version__
from oprisk_pipeline.assets.mount import Mount
from oprisk_pipeline.assets.stage_asset import current_run, figures
from oprisk_pipeline.engine import Stage
from oprisk_pipeline.report.publish import publish


def report_asset(
    name: str, group: str, description: str, stages: Sequence[Stage], mount: Mount
) -> dg.AssetsDefinition:
    read_by_others = {upstream for stage in stages for upstream in stage.upstream}

    @dg.asset(
        key=mount.key(name),
        description=description,
        group_name=mount.name(group),
        code_version=__version__,
        deps=[mount.key(stage.name) for stage in stages if stage not in read_by_others],
        required_resource_keys={mount.name("oprisk")},
    )
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        run = current_run(context, mount)
        for stage in stages:
            run.results(stage)
        summary = publish(run)
        headline = figures({part: summary.get(part) for part in ("basel", "bank")})
        path = dg.MetadataValue.path(run.project.root / "report.html")
        return dg.MaterializeResult(metadata={**headline, "report": path})

    return report
