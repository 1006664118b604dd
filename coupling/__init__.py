"""Run a model beside a host's transport."""
