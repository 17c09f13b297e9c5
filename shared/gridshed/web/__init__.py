"""What web faces share: the page frame, charts and login."""
