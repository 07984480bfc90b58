"""The madoa command: one module a subcommand."""

import os

# GNU Radio reads this when it is first imported. Its log would otherwise mix with the results.
os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
