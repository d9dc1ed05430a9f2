"""What can be said around an identification.

- Before a recording: `feasibility` checks the unit, and `planning` bounds the errors and plans.
- From one result: `graph`.
- Between two results: `change`.
"""
