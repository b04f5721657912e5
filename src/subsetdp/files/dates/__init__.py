"""Read dates and times as people, spreadsheets and programs write them."""
