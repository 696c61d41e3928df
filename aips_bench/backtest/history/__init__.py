"""Users' own sales histories."""
