"""From score lines to alerts: thresholds, grouping and evidence."""
