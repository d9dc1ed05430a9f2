"""What can be said around an identification.

- Before a recording: `planning` checks the unit, bounds the errors and plans.
- From one result: `graph`.
- Between two results: `change`.
"""
