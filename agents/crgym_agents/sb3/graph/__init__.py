"""`GraphPolicy`, a policy for the graph observation, and its parts.

Read policy.py first, then inputs.py, encoder.py, partial_allocation.py and actions.py. Saved models
name the modules policy.py and encoder.py, so those must keep their names.
"""
