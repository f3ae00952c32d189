"""The code that all experiments share: `crgym benchmark`, `sweep`, `suite` and `reproduce`.

Start with experiment.py, which calls the other modules. They use these terms:

- An *entry* is one agent or trained model that the user named. A *row* is one line of the results.
  It has one entry, or several if they are the training seeds of one method (entries.py).
- A *condition* is one setting in which every entry runs, such as one value of a sweep.
- A *job* is one entry, in one condition, on one seed (jobs.py).
- A *worker* is a process that runs jobs (executors.py, worker.py, server.py, cluster.py).
- A job's result is saved (store.py), and is reused while the agent's *fingerprint*
  (fingerprint.py) and the job's *inputs* (inputs.py, input_recorder.py) stay the same.
"""
