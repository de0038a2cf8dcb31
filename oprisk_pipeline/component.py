"""The pipeline as a Dagster Component."""

import dagster as dg

from oprisk_pipeline.definitions import build_definitions


class OpriskComponent(dg.Component, dg.Model, dg.Resolvable):
    """Operational risk capital for one legal entity, from its oprisk.yaml.

    `project` is the folder of that file, relative to the Dagster project's root. `key_prefix` sets
    the entity's assets apart, and `losses_from` is the key of the asset that writes its loss file.
    """

    project: str
    key_prefix: str | None = None
    losses_from: str | None = None

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        return build_definitions(
            context.project_root / self.project,
            key_prefix=self.key_prefix.split("/") if self.key_prefix else (),
            losses_from=self.losses_from,
        )
