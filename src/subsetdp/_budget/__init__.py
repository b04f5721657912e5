"""Count privacy loss exactly: amounts, accountants, the ledger and zCDP."""
