"""Reserve offers against requirements: cascade, regions, shared links and deliverability."""
