"""report.html: what each section says, its charts, and the saved form that it is rebuilt from."""
