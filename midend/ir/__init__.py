"""The IR: its operations, text form, verifier and interpreter."""
