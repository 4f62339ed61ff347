"""Self-contained HTML pages: how one program was compiled and ran, and a comparison."""
