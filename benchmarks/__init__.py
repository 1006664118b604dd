"""Speed and memory, each as a ratio of measurements taken side by side. See docs/performance.md."""
