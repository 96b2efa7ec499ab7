"""Tables of text, as programs, spreadsheets and people save them."""
