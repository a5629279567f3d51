"""What the report and the dashboards share: a page as plain data, and its way to HTML."""
