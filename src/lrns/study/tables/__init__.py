"""The tables: each module turns stored runs into rows, with the published values beside ours."""
