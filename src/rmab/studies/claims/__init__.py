"""The paper's claims. Its side is data, in `stated`; what is measured and each verdict are computed."""
