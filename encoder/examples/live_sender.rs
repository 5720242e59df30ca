//! A live sender: gradual refresh under a three-picture buffer, one NAL unit to a UDP datagram.
//!
//! It sends six seconds of drawn video in real time to a receiver of its own on the loopback interface.
//! One datagram is lost on the way; the receiver says so, and the sender answers with a refresh wave.
//! Later the link narrows, and then a new viewer asks for a key frame.
//!
//! ```sh
//! cargo run --release -p venc-encoder --example live_sender -- received.266
//! ```

use std::error::Error;
use std::net::{Ipv4Addr, UdpSocket};
use std::time::{Duration, Instant};
use std::{env, fs, io, thread};

use venc_encoder::{Component, Config, Encoder, Frame, PictureKind, Preset, Ratio, VideoFormat};

const SIZE: (usize, usize) = (480, 272);
const FPS: u64 = 25;
const BIT_RATE: u64 = 400_000;
/// The bytes that the network carries in one piece, and those of them that go to the sequence number.
const DATAGRAM: usize = 1200;
const HEADER: usize = 4;
/// The clock of RTP video.
const CLOCK: u64 = 90_000;

fn main() -> Result<(), Box<dyn Error>> {
    let path = env::args_os().nth(1).unwrap_or_else(|| "received.266".into());
    let [sender, receiver] =
        [UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?, UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?];
    sender.connect(receiver.local_addr()?)?;
    receiver.connect(sender.local_addr()?)?;
    let viewer = thread::spawn(move || receive(&receiver));
    send(&sender)?;
    fs::write(&path, viewer.join().expect("the receiver does not panic")?)?;
    println!("what arrived is in {}", path.display());
    Ok(())
}

fn send(socket: &UdpSocket) -> Result<(), Box<dyn Error>> {
    let mut config = Config::new(VideoFormat::new(SIZE.0, SIZE.1, 8, Ratio::new(FPS as u32, 1)));
    config.preset = Preset::Ultrafast;
    config.gdr = true;
    config.bit_rate = Some(BIT_RATE);
    config.buffer_size = Some(3 * BIT_RATE / FPS);
    config.slice_bytes = Some(DATAGRAM - HEADER);
    let mut encoder = Encoder::new(config)?;
    socket.set_nonblocking(true)?;

    let (start, mut sequence, mut bytes) = (Instant::now(), 0u32, 0);
    for index in 0..6 * FPS {
        thread::sleep(Duration::from_millis(1000 * index / FPS).saturating_sub(start.elapsed()));
        if socket.recv(&mut [0]).is_ok() {
            println!("the receiver reports a loss");
            encoder.start_refresh()?;
        }
        if index == 3 * FPS {
            println!("the link narrows to half");
            encoder.set_bit_rate(BIT_RATE / 2)?;
        }
        if index == 5 * FPS {
            println!("a new viewer wants a picture at once");
            encoder.force_key_frame()?;
        }
        encoder.send_frame_at(camera(index as usize), (index * CLOCK / FPS) as i64)?;
        while let Some(packet) = encoder.receive_packet() {
            for (place, unit) in packet.nal_units().enumerate() {
                let is_lost = index == FPS + 7 && place == packet.nal_units().count() - 1;
                if !is_lost {
                    socket.send(&[&sequence.to_be_bytes(), unit].concat())?;
                }
                sequence += 1;
            }
            if packet.kind != PictureKind::Inter {
                println!("{:?} picture at {:.2} s", packet.kind, packet.timestamp as f64 / CLOCK as f64);
            }
            bytes += packet.data.len();
        }
        if (index + 1) % FPS == 0 {
            println!("{} kbit in that second", std::mem::take(&mut bytes) * 8 / 1000);
        }
    }
    socket.send(&[])?;
    Ok(())
}

/// Joins the datagrams into a stream, and reports each gap among them. An empty one is the end.
fn receive(socket: &UdpSocket) -> io::Result<Vec<u8>> {
    let (mut stream, mut expected, mut buffer) = (Vec::new(), 0, vec![0; 1 << 16]);
    loop {
        let length = socket.recv(&mut buffer)?;
        let Some((header, unit)) = buffer[..length].split_first_chunk::<HEADER>() else { return Ok(stream) };
        let sequence = u32::from_be_bytes(*header);
        if sequence != expected {
            socket.send(&[1])?;
        }
        expected = sequence + 1;
        stream.extend([0, 0, 0, 1].iter().chain(unit));
    }
}

/// Stands in for a camera: ripples that drift.
fn camera(time: usize) -> Frame {
    let mut frame = Frame::new(SIZE.0, SIZE.1);
    for (place, sample) in frame.samples_mut(Component::Y).iter_mut().enumerate() {
        let [x, y] = [place % SIZE.0 + 2 * time, place / SIZE.0].map(|at| at as f32);
        let ripple = (x * y / 900.0 + time as f32 / 5.0).sin() * (x / 23.0).cos();
        *sample = (128.0 + 90.0 * ripple) as u16;
    }
    Component::CHROMA.into_iter().for_each(|component| frame.samples_mut(component).fill(128));
    frame
}
