"""`run`: one unattended forecast of a job, with the training that is due."""
