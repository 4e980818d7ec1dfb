"""What the daemon says about itself: health, status, metrics, HTTP and the page."""
