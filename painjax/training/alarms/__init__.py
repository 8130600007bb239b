"""From outputs along a recording to alarms: the rule, its scores, and the stage that chooses it."""
