"""From a model to a ServiceProcess: its states, its rates, and which transitions end a job."""
