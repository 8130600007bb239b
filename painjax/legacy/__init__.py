"""All that knows an earlier release. The rest of painjax sees only today's formats.

What is here describes the past, so it is added to and never brought up to date. docs/architecture.md has the rule.
Both d7c95cf and 91a29a5 call themselves 0.1.0 and write format 1, so they go by their commits.
"""
