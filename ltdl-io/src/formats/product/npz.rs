//! NumPy's `.npz`: a zip archive of NPY files.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use flate2::read::DeflateDecoder;
use rawzip::{CompressionMethod, FileReader, ZipArchive, ZipArchiveEntryWayfinder};

use super::container::{Array, Container};
use crate::base::arrangement::Arrangement;
use crate::base::error::{Error, ErrorKind, Result, bail, error};
use crate::base::limits::check_expansion;
use crate::base::options::Window;
use crate::formats::npy::Header;
use crate::storage::source::Source;
use crate::storage::spool::Spool;

pub(super) struct Npz {
    archive: ZipArchive<FileReader>,
    length: u64,
    arrays: Vec<Array>,
    /// One for each array.
    members: Vec<Member>,
}

struct Member {
    place: ZipArchiveEntryWayfinder,
    method: CompressionMethod,
}

fn failed(cause: rawzip::Error) -> Error {
    error!(Damaged, "truncated or damaged zip archive: {cause}")
}

impl Npz {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut buffer = vec![0; rawzip::RECOMMENDED_BUFFER_SIZE];
        let archive = ZipArchive::from_file(File::open(path)?, &mut buffer).map_err(failed)?;
        let mut found = Vec::new();
        let mut entries = archive.entries(&mut buffer);
        while let Some(entry) = entries.next_entry().map_err(failed)? {
            let name = String::from_utf8_lossy(entry.file_path().as_ref()).into_owned();
            let member = Member { place: entry.wayfinder(), method: entry.compression_method() };
            found.extend(name.strip_suffix(".npy").map(|name| (name.to_owned(), member)));
        }
        if found.is_empty() {
            bail!(Unsupported, "this is a zip archive without NPY files; unpack it first");
        }
        let length = path.metadata()?.len();
        let mut this = Self { archive, length, arrays: Vec::new(), members: Vec::new() };
        for (path, member) in found {
            let header = match this.read(&member, |header, _| Ok(header)) {
                Err(cause) if cause.kind() == ErrorKind::Unsupported && member.is_read() => {
                    continue;
                }
                header => header?,
            };
            let Header { dimensions, sample_type, fortran_order: is_column_major, .. } = header;
            this.arrays.push(Array { path, dimensions, sample_type, is_column_major });
            this.members.push(member);
        }
        Ok(this)
    }

    /// Gives `take` a member's header, and the stream of its samples.
    fn read<T>(
        &self,
        member: &Member,
        take: impl FnOnce(Header, &mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        if !member.is_read() {
            bail!(Unsupported, "the archive's compression is not Deflate; unpack it first");
        }
        let entry = self.archive.get_entry(member.place).map_err(failed)?;
        let plain: Box<dyn Read> = match member.method {
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(entry.reader())),
            _ => Box::new(entry.reader()),
        };
        let mut stream = entry.verifying_reader(plain);
        take(Header::read(&mut stream, member.place.uncompressed_size_hint())?, &mut stream)
    }
}

impl Member {
    fn is_read(&self) -> bool {
        matches!(self.method, CompressionMethod::STORE | CompressionMethod::DEFLATE)
    }
}

impl Container for Npz {
    fn arrays(&self) -> &[Array] {
        &self.arrays
    }

    fn values(&self, array: &Array) -> Option<Vec<f64>> {
        let shape = [1, 1, array.samples() as usize];
        let mut source = self.source(array, Arrangement::cube(shape, [0, 0, 1]), false).ok()?;
        let mut bytes = vec![0; shape[2] * array.sample_type.size()];
        source.read(&Window::whole(shape), &(0..shape[2]).collect::<Vec<_>>(), &mut bytes).ok()?;
        Some(array.decode(&bytes))
    }

    fn source(&self, array: &Array, cube: Arrangement, _: bool) -> Result<Box<dyn Source>> {
        let number = self.arrays.iter().position(|own| std::ptr::eq(own, array));
        self.read(&self.members[number.expect("it is one of these")], |header, mut stream| {
            let bytes = header.bytes()?;
            check_expansion(bytes, self.length)?;
            let mut data = Spool::default();
            data.pour(&mut stream, bytes)?;
            if data.length() < bytes {
                bail!(Damaged, "truncated: expected {bytes} bytes, but it has {}", data.length());
            }
            // Reaching the end verifies the checksum.
            io::copy(&mut stream.take(1), &mut io::sink())?;
            Ok(header.widen(data.into_source(cube, header.size, header.byte_order)))
        })
    }
}
