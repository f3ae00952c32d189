"""`crgym suite` scores agents on fixed single slots, against the best front known for each.

The slots are grouped into *splits*, such as "small". An agent's *share* in a slot is its mean
utility over the preferences, divided by that of the best-known front. See docs/agents/suite.md.
"""
