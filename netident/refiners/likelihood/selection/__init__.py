"""The choice of the terms and of the number of modes. `growth.select` is the way in."""
