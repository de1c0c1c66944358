"""The paper's problems. Each is registered under the entry-point group "contourest.problems"."""
