"""The schedule, and the sensor that starts a run when an input changes."""

import json
import time
from collections.abc import Mapping
from typing import Any

import dagster as dg

from oprisk_pipeline.assets.graph import CAPITAL_JOB
from oprisk_pipeline.assets.mount import Mount
from oprisk_pipeline.config import Project
from oprisk_pipeline.errors import ConfigError, OpriskError
from oprisk_pipeline.resources.archive import find_files, hash_file
from oprisk_pipeline.resources.tables import digest_of

_NIGHTLY = "0 2 * * *"


def schedule(mount: Mount) -> dg.ScheduleDefinition:
    """Without a cron in the configuration it is nightly, and off until someone turns it on."""
    settings, status = mount.load().config.schedule, dg.DefaultScheduleStatus
    try:
        return dg.ScheduleDefinition(
            name=mount.name("capital_schedule"),
            job_name=mount.name(CAPITAL_JOB),
            cron_schedule=settings.cron or _NIGHTLY,
            execution_timezone=settings.timezone,
            default_status=status.RUNNING if settings.cron else status.STOPPED,
            execution_fn=lambda _context: dg.RunRequest(tags=mount.all_cells_tags),
        )
    except dg.DagsterInvalidDefinitionError as error:
        raise ConfigError(
            f'setting "schedule.cron": "{settings.cron}" is not a cron expression'
        ) from error


def _look(project: Project, known: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    """Each input's size, time and hash, and one hash of all. Untouched files are not read."""
    files = {}
    for role, source in project.config.sources.items():
        for name, path in find_files(project.root, role, source.path).items():
            about, key = path.stat(), f"{role}:{name}"
            stamp = [about.st_size, about.st_mtime_ns, about.st_ctime_ns]
            files[key] = (
                known[key] if known.get(key, [])[:3] == stamp else [*stamp, hash_file(path)]
            )
    return files, digest_of([project.config, {key: file[3] for key, file in files.items()}])


def sensor(mount: Mount) -> dg.SensorDefinition:
    settings, status = mount.load().config.sensor, dg.DefaultSensorStatus

    @dg.sensor(
        name=mount.name("inputs_changed"),
        job_name=mount.name(CAPITAL_JOB),
        description="Starts one run when an input or the configuration has changed in content.",
        minimum_interval_seconds=settings.interval,
        default_status=status.RUNNING if settings.enabled else status.STOPPED,
    )
    def inputs_changed(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        state = json.loads(context.cursor or '{"files": {}, "seen": "", "since": 0, "ran": ""}')
        try:
            project = mount.load()
            files, content = _look(project, state["files"])
        except (OpriskError, OSError) as error:
            return dg.SkipReason(str(error))
        moving = (files, content) != (state["files"], state["seen"])
        state |= {
            "files": files,
            "seen": content,
            "since": time.time() if moving else state["since"],
        }
        if content == state["ran"]:
            return dg.SensorResult(skip_reason="Nothing has changed.", cursor=json.dumps(state))
        if moving or time.time() - state["since"] < project.config.sensor.settle:
            reason = "An input has changed, and may still be being written."
            return dg.SensorResult(skip_reason=reason, cursor=json.dumps(state))
        # The time is in the key, so that going back to earlier content is a change too.
        request = dg.RunRequest(
            run_key=f"{content[:16]}-{state['since']}", tags=mount.all_cells_tags
        )
        return dg.SensorResult([request], cursor=json.dumps(state | {"ran": content}))

    return inputs_changed
