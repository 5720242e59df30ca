//! A representation's `@bandwidth`.

/// The least bits a second, not under the mean, at which a client that starts at any segment and waits
/// `buffer` seconds has each segment whole when it is due. Segments are their seconds and bytes.
pub fn bandwidth(segments: &[(f64, u64)], buffer: f64) -> u64 {
    let suffices = |rate: f64| {
        // The bits still to come when a segment is due, had they started no earlier than it.
        let mut backlog = 0.0;
        segments.iter().all(|&(seconds, bytes)| {
            let due = backlog + 8.0 * bytes as f64;
            backlog = (due - rate * seconds).max(0.0);
            due <= rate * buffer
        })
    };
    let bits = 8.0 * segments.iter().map(|segment| segment.1).sum::<u64>() as f64;
    let seconds: f64 = segments.iter().map(|segment| segment.0).sum();
    let mut low = (bits / seconds).ceil() as u64;
    let mut high = low.max((bits / buffer) as u64 + 1);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if suffices(middle as f64) { (low, middle) } else { (middle + 1, high) };
    }
    low
}

#[cfg(test)]
mod tests {
    use super::bandwidth;

    #[test]
    fn it_covers_the_worst_run_and_the_mean() {
        assert_eq!(bandwidth(&[(1.0, 100), (1.0, 100)], 2.0), 800);
        assert_eq!(bandwidth(&[(1.0, 0), (1.0, 300), (1.0, 300), (1.0, 0)], 2.0), 1600);
        assert_eq!(bandwidth(&[(2.0, 100), (2.0, 100), (0.01, 100)], 2.0), 599);
    }
}
