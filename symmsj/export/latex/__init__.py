"""LaTeX: fragments, documents and notebook display."""
