"""A file dropped on napari's window."""

from qtpy.QtCore import QEventLoop, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QApplication, QRadioButton, QWidget

from widgets.user import main_window


def drop(viewer, path, answer=None):
    """Drop a file from within an event loop, as a desktop does, and answer any dialog."""
    target = next(w for w in main_window(viewer).findChildren(QWidget) if w.inherits("QtViewer"))
    mime = QMimeData()
    mime.setUrls([QUrl.fromLocalFile(str(path))])
    rest = (
        Qt.DropAction.CopyAction,
        mime,
        Qt.MouseButton.LeftButton,
        Qt.KeyboardModifier.NoModifier,
    )
    loop, watch = QEventLoop(), QTimer()

    def send():
        QApplication.sendEvent(target, QDragEnterEvent(QPoint(50, 50), *rest))
        QApplication.sendEvent(target, QDropEvent(QPointF(50, 50), *rest))
        loop.quit()

    def reply():
        dialog = QApplication.activeModalWidget()
        if dialog and dialog.inherits("QtReaderDialog"):  # napari could read the file too.
            next(b for b in dialog.findChildren(QRadioButton) if "GM Fusion" in b.text()).click()
            dialog.accept()
        elif dialog:
            try:
                answer(dialog)
            finally:
                if dialog.isVisible():
                    dialog.reject()

    watch.timeout.connect(reply)
    watch.start(20)
    QTimer.singleShot(0, send)
    loop.exec()
    watch.stop()
