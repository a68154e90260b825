"""From a source of results to a study of one campaign, or a comparison of several."""
