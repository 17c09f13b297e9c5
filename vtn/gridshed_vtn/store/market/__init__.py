"""Transactive markets: their terms and parties, tenders, the ledger and meter readings."""
