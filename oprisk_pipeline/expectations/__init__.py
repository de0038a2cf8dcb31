"""Great Expectations suites, with custom expectations for loss data."""

import os

# Read when the library is imported. A host that has set it keeps its choice.
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
