"""Make a release: open the source, charge, and run the stages. All noise is drawn here."""
