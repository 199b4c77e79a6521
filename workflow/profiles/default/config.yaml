# A job that was killed runs again, and one failed sample does not stop the others.
rerun-incomplete: true
keep-going: true
