"""What is written and shown: atomic files, tables, figures, pages and progress."""
