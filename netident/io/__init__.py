"""Every file format: recordings, edge lists and results, their decoding and their safe writing."""
