use std::sync::atomic::AtomicUsize;

use super::*;

#[test]
fn jobs_wait_for_their_inputs_and_then_run_by_priority() {
    let scheduler = Scheduler::new(1).unwrap();
    let (open, gate) = crossbeam_channel::bounded::<()>(0);
    let (log, order) = crossbeam_channel::unbounded();
    let add = |name: char, priority, after: &Job| {
        let log = log.clone();
        scheduler.add("test", priority, vec![after.clone()], move || log.send(name).unwrap()).job
    };
    let first = scheduler.add("test", 9, Vec::new(), move || gate.recv().unwrap()).job;
    let late = add('b', 5, &first);
    add('c', 0, &late);
    add('a', 1, &first);
    open.send(()).unwrap();
    assert_eq!(order.iter().take(3).collect::<String>(), "abc");
}

#[test]
fn parts_are_joined_in_order() {
    let scheduler = Scheduler::new(4).unwrap();
    let joined =
        scheduler.add_parts("test", 0, Vec::new(), (3, 100), |factor, part| factor * part, |_, all| all);
    assert_eq!(*joined.wait(&scheduler), Vec::from_iter((0..300).step_by(3)));
}

const SIDE: usize = 70;

/// Each cell is the sum of the one to its left, the one above and to its right, and the same one in the job before.
struct Wavefront {
    cells: Arc<[AtomicUsize]>,
    before: Option<(Job, Arc<[AtomicUsize]>)>,
}

impl Work for Wavefront {
    fn lanes(&self) -> Vec<usize> {
        vec![SIDE; SIDE]
    }

    fn inputs(&self, y: usize, x: usize, inputs: &mut Inputs<'_>) {
        y.checked_sub(1).inspect(|&above| inputs.lane(above, SIDE.min(x + 2)));
        self.before.iter().for_each(|(job, _)| inputs.lane_of(job, y, x + 1));
    }

    fn run(&self, y: usize, x: usize) {
        let at = |cells: &[AtomicUsize], x: usize, y: usize| cells[y * SIDE + x].load(Ordering::Relaxed);
        let terms = [
            x.checked_sub(1).map(|x| at(&self.cells, x, y)),
            y.checked_sub(1).map(|y| at(&self.cells, (x + 1).min(SIDE - 1), y)),
            self.before.as_ref().map(|(_, cells)| at(cells, x, y)),
        ];
        self.cells[y * SIDE + x]
            .store(terms.into_iter().flatten().fold(1, usize::wrapping_add), Ordering::Relaxed);
    }

    fn stage(&self, _: usize) -> &'static str {
        "test"
    }
}

#[test]
fn chained_wavefronts_give_the_same_result_on_any_number_of_threads() {
    let last_cell = |threads| {
        let (scheduler, mut before) = (Scheduler::new(threads).unwrap(), None);
        for priority in 0..20 {
            let cells: Arc<[_]> = (0..SIDE * SIDE).map(|_| AtomicUsize::new(0)).collect();
            let job = scheduler.start(priority, Arc::new(Wavefront { cells: Arc::clone(&cells), before }));
            before = Some((job, cells));
        }
        let (job, cells) = before.unwrap();
        scheduler.wait(&job);
        cells[SIDE * SIDE - 1].load(Ordering::Relaxed)
    };
    let alone = last_cell(1);
    assert_ne!(alone, 0);
    assert_eq!([2, 16].map(last_cell), [alone; 2]);
}

#[test]
#[should_panic(expected = "broken step")]
fn a_panic_reaches_the_caller() {
    let scheduler = Scheduler::new(2).unwrap();
    let broken = scheduler.add("test", 0, Vec::new(), || panic!("broken step"));
    scheduler.add("test", 1, vec![broken.job], || ()).wait(&scheduler);
}
