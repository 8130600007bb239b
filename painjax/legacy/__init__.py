"""All that knows an earlier release. The rest of painjax sees only today's formats.

What is here describes the past, so it is added to and never brought up to date. docs/architecture.md has the rule.
"""
