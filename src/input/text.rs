//! From bytes to text, however an editor or a spreadsheet saved them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::fd::AsFd;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::bufread::MultiGzDecoder;

use super::error::InputError;

/// This much is read first, to turn away a device or a binary file before reading on to the limit.
const HEAD_BYTES: u64 = 4096;

/// Why a file gives no text. Each message follows the file's name.
#[derive(Debug, thiserror::Error)]
pub enum TextError {
    #[error("{}", explain(.0))]
    Unreadable(#[from] io::Error),
    #[error("is larger than the limit of {}; check that it is the right file, or shorten it", size(*limit_bytes))]
    TooLarge { limit_bytes: u64 },
    #[error("is not text (it holds NUL bytes); check the path, unpack the file, or save it as UTF-8")]
    Binary,
    #[error("is damaged or truncated UTF-16; save it again, as UTF-8")]
    DamagedUtf16,
}

/// Reads a whole text file or pipe of at most `limit_bytes`, as [`decode`] leaves it.
pub fn read_text(path: &Path, limit_bytes: u64) -> Result<String, InputError> {
    read_bytes(path, limit_bytes).and_then(decode).map_err(|error| InputError::in_file(path, error))
}

/// The same for a file that a command was given: `-` is standard input, and gzip is unpacked.
pub fn read_input(path: &Path, limit_bytes: u64) -> Result<String, InputError> {
    let read = || {
        let file =
            if is_standard_stream(path) { io::stdin().as_fd().try_clone_to_owned()?.into() } else { File::open(path)? };
        let (size, mut reader) = (file.metadata()?.len(), BufReader::new(file));
        match reader.fill_buf()? {
            [] => Ok(Vec::new()),
            [0x1f, 0x8b, ..] => read_bounded(MultiGzDecoder::new(reader), 0, limit_bytes),
            _ => read_bounded(reader, size, limit_bytes),
        }
    };
    read().and_then(decode).map_err(|error| InputError::in_file(path, error))
}

pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn read_bytes(path: &Path, limit_bytes: u64) -> Result<Vec<u8>, TextError> {
    let file = File::open(path)?;
    read_bounded(&file, file.metadata()?.len(), limit_bytes)
}

/// `size` is zero for a pipe, a device or a packed file, whose size shows only by reading.
fn read_bounded(file: impl Read, size: u64, limit_bytes: u64) -> Result<Vec<u8>, TextError> {
    let too_large = || TextError::TooLarge { limit_bytes };
    let mut reader = file.take(limit_bytes.saturating_add(1));
    let mut bytes = Vec::new();
    reader.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes)?;
    if holds_nul(&bytes) {
        return Err(TextError::Binary);
    }
    if size > limit_bytes {
        return Err(too_large());
    }
    // A terminal would wait for a second end of input if it were read again.
    if bytes.len() as u64 == HEAD_BYTES {
        let rest = usize::try_from(size.saturating_sub(HEAD_BYTES)).map_err(|_| too_large())?;
        bytes.try_reserve_exact(rest).map_err(io::Error::from)?;
        reader.read_to_end(&mut bytes)?;
    }
    if bytes.len() as u64 > limit_bytes {
        return Err(too_large());
    }
    Ok(bytes)
}

/// Text with `\n` line ends and no byte-order mark, or the reason why `bytes` are not text.
///
/// Takes UTF-8 and UTF-16. Bytes that are not UTF-8 are read as Windows-1252, a superset of Latin-1;
/// every key, number and unit but `µs` is ASCII, so a wrong guess can only garble a comment.
/// UTF-8 is converted in place, since a trace may be a good part of the memory.
pub fn decode(bytes: Vec<u8>) -> Result<String, TextError> {
    if holds_nul(&bytes) {
        return Err(TextError::Binary);
    }
    let mut text = match encoding_of(&bytes) {
        utf_8 if utf_8 == UTF_8 => String::from_utf8(bytes).unwrap_or_else(|error| from_legacy(error.as_bytes())),
        utf_16 => utf_16
            .decode_without_bom_handling_and_without_replacement(&bytes)
            .ok_or(TextError::DamagedUtf16)?
            .into_owned(),
    };
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    // DOS tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    Ok(if text.contains('\r') { with_unix_line_ends(text) } else { text })
}

fn size(bytes: u64) -> String {
    match bytes {
        _ if bytes.is_multiple_of(1 << 20) => format!("{} MiB", bytes >> 20),
        _ if bytes.is_multiple_of(1 << 10) => format!("{} KiB", bytes >> 10),
        _ => format!("{bytes} bytes"),
    }
}

fn explain(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "no such file; check the path".into(),
        io::ErrorKind::PermissionDenied => "permission denied; make it readable, or run as its owner".into(),
        io::ErrorKind::IsADirectory => "is a directory; name a file".into(),
        io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidInput => {
            format!("cannot be unpacked: {error}; check it with `gzip --test`")
        }
        _ => format!("cannot be read: {error}"),
    }
}

/// Without a byte-order mark, UTF-16 shows by the zero half of its first character, which is ASCII.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        (None, [b'\t'..=b'~', 0, ..]) => UTF_16LE,
        (None, [0, b'\t'..=b'~', ..]) => UTF_16BE,
        _ => UTF_8,
    }
}

fn holds_nul(bytes: &[u8]) -> bool {
    if encoding_of(bytes) == UTF_8 { bytes.contains(&0) } else { bytes.chunks_exact(2).any(|unit| unit == [0, 0]) }
}

/// Keeps what is valid UTF-8, since one file may have been through two editors.
fn from_legacy(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

fn with_unix_line_ends(text: String) -> String {
    let mut bytes = text.into_bytes();
    let mut after_return = false;
    bytes.retain_mut(|byte| {
        let keep = !(after_return && *byte == b'\n');
        after_return = *byte == b'\r';
        if after_return {
            *byte = b'\n';
        }
        keep
    });
    String::from_utf8(bytes).expect("only ASCII bytes were changed")
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "# caf\u{e9}\n\na = 1\n";

    fn utf_16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let marked = format!("\u{feff}{}", TEXT.replace('\n', "\r\n"));
        for bytes in [
            TEXT.into(),
            marked.clone().into(),
            TEXT.replace('\n', "\r").into(),
            b"# caf\xe9\r\n\r\na = 1\r\n\x1a".into(),
            utf_16(&marked, u16::to_le_bytes),
            utf_16(&marked, u16::to_be_bytes),
            utf_16(TEXT, u16::to_le_bytes),
            utf_16(TEXT, u16::to_be_bytes),
        ] {
            assert_eq!(decode(bytes.clone()).unwrap(), TEXT, "{bytes:?}");
        }
    }

    #[test]
    fn a_latin_1_comment_leaves_utf_8_elsewhere_intact() {
        assert_eq!(decode(b"#\xe9\n5\xc2\xb5s".into()).unwrap(), "#\u{e9}\n5\u{b5}s");
    }

    #[test]
    fn binary_and_damaged_files_are_refused() {
        assert!(decode(b"\x1f\x8b\x08\0\0".into()).unwrap_err().to_string().contains("not text"));
        assert!(decode(b"\xff\xfe\0\0a\0\0\0".into()).unwrap_err().to_string().contains("not text"));
        assert!(decode(b"\xff\xfea\0b".into()).unwrap_err().to_string().contains("UTF-16"));
    }

    #[test]
    fn an_endless_device_is_refused_without_reading_to_the_limit() {
        let error = read_text(Path::new("/dev/zero"), u64::MAX).unwrap_err();
        assert!(error.to_string().starts_with("/dev/zero: is not text"), "{error}");
    }

    #[test]
    fn the_limit_is_exact() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "x".repeat(5000)).unwrap();
        assert_eq!(read_text(file.path(), 5000).unwrap().len(), 5000);
        assert!(read_text(file.path(), 4999).unwrap_err().to_string().contains("limit of 4999 bytes"));
    }
}
