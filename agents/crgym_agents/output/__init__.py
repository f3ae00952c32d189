"""What the commands write and show: files, tables, figures, HTML reports and progress bars."""
