# Settings of kb-dashboard-lint.
extends: default
rules:
  dashboard-dataset-filter: {enabled: false} # the data view holds one log and nothing else
  panel-description-recommended: {enabled: false}
