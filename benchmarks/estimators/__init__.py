"""What skbo knows of estimators: learn it on some tables, and judge it on others."""
