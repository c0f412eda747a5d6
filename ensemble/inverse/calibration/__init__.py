"""From a lab's replicates to a campaign that reproduces their mean and their scatter."""
