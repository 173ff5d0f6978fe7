"""From a checked study to its plan, with keys that change when a result would."""
