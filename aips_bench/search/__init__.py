"""Search for policy classes: propose, validate, tune, select. `run.search` starts one."""

PROPOSERS = ("motif", "openai", "replay")
PRESETS = ("default", "paper")
PROMPTS = ("full", "compact")
