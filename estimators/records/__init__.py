"""The paper's estimators: hazards from δ-records, with their law, intervals and tests of fit."""
