"""What an operator watches: metrics, the log and the status page."""
